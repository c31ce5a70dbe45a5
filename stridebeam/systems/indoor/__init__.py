"""`stridebeam indoor` and `stridebeam route`: where in a building people are, and what they do there."""
