"""The AUV's filter, which runs both on board and on the ground. It needs numpy."""
