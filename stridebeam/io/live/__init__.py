"""What the live job reads and keeps: packets, Pub/Sub, the inbox and the watched folder."""
