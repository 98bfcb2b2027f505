"""What two stages share. Nothing here is a stage."""
