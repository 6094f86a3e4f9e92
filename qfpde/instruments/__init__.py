"""Options and bonds, singly and as tables."""
