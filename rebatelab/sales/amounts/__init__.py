"""What the amounts mean: which is the price, which the discount, and which was paid."""
