rd_folder(USES rd_settings rd_recording csv)
