"""From the cells of a file to cells of one shape: joining, splitting and halving."""
