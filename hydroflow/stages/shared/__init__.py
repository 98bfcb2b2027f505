"""What several stages share. Nothing here is a stage."""
