"""One module for each file format. A new file in this folder is a new format: nothing else lists them.

A reader has
- `FORMAT`, its name in errors;
- `recognizes(document) -> bool`, by content and never by extension;
- `read_topology(document, capacity) -> Topology`, or
  `read_traffic(document, topology) -> (matrices in bit/s, interval or None)`, or both.
"""
