rd_folder(USES rd_proto csv PACKAGES sqlite3 libzstd hdf5 xlsxwriter)
