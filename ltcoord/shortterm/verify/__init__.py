"""The independent check of a schedule against its case. It shares no code with the formulation."""
