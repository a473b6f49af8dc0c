"""From a frame to the range cells that hold something."""
