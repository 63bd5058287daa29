rd_folder(USES rd_base rd_rheo PACKAGES comedilib)
