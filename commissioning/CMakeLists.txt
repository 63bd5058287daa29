rd_folder(USES rd_settings rd_proto rd_rheo)
