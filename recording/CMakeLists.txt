rd_folder(USES rd_base rd_proto csv PACKAGES yaml-0.1 jansson udunits sqlite3 hdf5)
include(page/assets.cmake)
