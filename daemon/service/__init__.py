"""The running daemon: it connects the devices, the trips and the outputs."""
