"""`stridebeam track`: the paths of the feet, and the joint angles of the legs."""
