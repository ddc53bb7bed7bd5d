# A person or an obstacle that a sensor saw, in the map frame.
geometry_msgs/Point position
geometry_msgs/Vector3 velocity
float64 radius_m 0.5
bool is_person
float64 age_s             # from the sighting to the sending
