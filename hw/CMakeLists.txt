rd_folder(USES rd_rheo PACKAGES comedilib libmodbus alsa)
