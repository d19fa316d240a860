"""Files, locks and sockets of the computer that the code runs on."""
