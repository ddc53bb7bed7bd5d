# Consecutive steps of one agent: the unit that is released, and reported finished.
string id
string agent
string kind               # move, work or resupply
Step[] steps
string[] after            # other agents' tasks that had to finish first
float64 deadline_s
string region
string piece
