"""What a round is made of: taking in what has come, finding the days that changed, and loading their samples."""
