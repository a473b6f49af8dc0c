"""From range cells to the rows of the result, and its picture."""
