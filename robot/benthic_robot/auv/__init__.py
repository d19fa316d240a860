"""The AUV's autopilot and plume tracker. Unlike the rail's daemons, they need numpy."""
