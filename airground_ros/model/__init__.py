"""Frozen data shared by every layer.

Positions are metres in the site's frame: east, north, and up from the ground. Times that end in
`_s` are seconds of the mission, unless the name says `clock`: those are on one agent's own clock.
"""
