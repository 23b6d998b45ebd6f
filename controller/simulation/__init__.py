"""The simulator, set up from a site file and joined to the daemon: for `madeira sim`, the demo and the tests."""
