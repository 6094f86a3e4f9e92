"""The qfpde command."""
