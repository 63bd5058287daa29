rd_folder(USES rd_settings rd_recording csv PACKAGES libzip expat sndfile)
