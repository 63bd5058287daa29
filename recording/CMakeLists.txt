# Debian 13's pkg-config file for xlsxwriter needs a package that it does not bring.
rd_folder(USES rd_proto csv xlsxwriter PACKAGES sqlite3 libzstd hdf5)
