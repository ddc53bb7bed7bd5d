# The operator's word.
string id                 # a command that arrives twice counts once
string kind               # start, hold, resume, return, land, go, take_out, bring_back, answer,
                          # confirm_resupply or change
string agent              # empty for hold, resume, return, land and go: every UAV
string text
Event[] changes
