"""Every switch is an agent."""
