add_executable(read_output read_output.c)
target_link_libraries(read_output PRIVATE PkgConfig::comedilib)
