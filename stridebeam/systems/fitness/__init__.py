"""`stridebeam fitness`: step tests."""
