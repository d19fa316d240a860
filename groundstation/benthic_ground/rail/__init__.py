"""The rail sentinel: read, track, flow, panorama, write and report, in the data's order."""
