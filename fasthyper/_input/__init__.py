"""What is checked of every argument, and the numbers that stand for a gap."""
