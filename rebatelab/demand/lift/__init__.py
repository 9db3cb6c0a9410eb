"""What a rebate does: its depth, its fading, the dip after it, and the sales that it takes."""
