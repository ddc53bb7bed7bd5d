# All that one detector sees now: it replaces what that detector sent before. Send it several
# times a second while anything is in sight.
string source             # the detector's name
Detection[] detections
