"""Every file that is read or written. All input is validated here."""
