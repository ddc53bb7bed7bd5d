# yaml-language-server: $schema=scenario.schema.json
#
# An invented site, to be replaced by yours. After each change: airground check scenario.yaml
# Only regions, depots and one of uavs and crews are required.
format: 1
name: My site

# Layers are paths relative to this file: GeoJSON, KML, KMZ, Shapefile, GeoPackage, a
# QGroundControl .plan, or CSV and xlsx with id, lat and lon.
regions: regions.geojson        # what to treat: priority, setting, floors, from_min, until_min
obstacles: obstacles.geojson    # height_m on each; 15 where missing
# no_fly: zones.geojson         # also ED-269 and ED-318; optional from_min and until_min
# keep_out: hazards.geojson     # where crews must not go; the same optional times
# altitude: layers.geojson      # floor_m and ceiling_m on each
# streets: streets.geojson      # crews walk along these; without it, straight round obstacles

depots:                         # on open ground: each UAV gets its own pad within 25 m
  - {id: base, lat: 60.1700, lon: 24.9400}

# start: "06:00"                # lets layers and work sheets use clock times
# wind: {speed_mps: 3, from_deg: 270}
