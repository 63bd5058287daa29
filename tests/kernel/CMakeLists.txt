add_executable(read_output read_output.c)
target_link_libraries(read_output PRIVATE PkgConfig::comedilib)

add_executable(mock_usbdux usbdux/bench.c usbdux/mock.c usbdux/usbip.c)
target_include_directories(mock_usbdux PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(mock_usbdux PRIVATE m)

add_executable(sample sample.c)
target_link_libraries(sample PRIVATE PkgConfig::alsa m)
