"""Where a vehicle's cameras are: the steps from frames to a judged rig, and one module for each kind of evidence."""
