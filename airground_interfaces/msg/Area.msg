# Polygons with holes, in the map frame. Vertices are listed ring by ring, and each polygon's
# outline comes before its holes. No rings: no area.
float64[] east_north      # east, north, east, north, ...; each ring ends where it began
uint32[] ring_vertices    # how many vertices each ring has
uint32[] polygon_rings    # how many rings each polygon has
