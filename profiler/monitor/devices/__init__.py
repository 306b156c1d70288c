"""Files a device's signal under whoever is on the device.

``placing`` puts a device on a patient and takes it off. ``dividing`` says which placement each of a
chunk's samples belongs to, and ``dispatching`` delivers them. ``identifying`` names a provisional
patient.
"""
