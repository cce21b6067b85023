"""Reading topologies and traffic from files."""
