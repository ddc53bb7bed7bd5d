string region
string reason
