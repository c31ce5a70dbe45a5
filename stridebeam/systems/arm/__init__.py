"""`stridebeam arm`: tasks, joint angles and grasps of the upper limb."""
