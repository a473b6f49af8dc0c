"""A variable as frames with named axes, and the radar that recorded them."""
