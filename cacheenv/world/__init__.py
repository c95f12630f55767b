"""What happens whatever the agent does: layout, radio, mobility and demand."""
