"""Files on disks and in buckets, and the text that people type in them."""
