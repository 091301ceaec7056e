"""The methods that find a schedule. Each ends with a dispatch of the exact model for one commitment."""
