"""`stridebeam home`: gait in a hallway, and who passed its door."""
