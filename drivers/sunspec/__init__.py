"""SunSpec devices over Modbus, Fronius GEN24 among them."""
