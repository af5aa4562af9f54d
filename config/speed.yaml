# The speed benchmark in full, beside release 0.3.0. Run it in a clone, on a machine that is
# otherwise idle. It takes about an hour, and its fit of 5,000 variables needs 10 GB.
format_version: 1
name: speed
speed:
  against: b10103a
  largest: 5000
