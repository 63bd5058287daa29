# What `cmake --install` puts in a prefix, and CPack in a .deb.
set(manual ${CMAKE_CURRENT_BINARY_DIR}/rheodaq.1)
add_custom_command(OUTPUT ${manual} DEPENDS rheodaq manual.sh VERBATIM
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/manual.sh $<TARGET_FILE:rheodaq> ${manual})
add_custom_target(installable ALL DEPENDS ${manual} rheodaq rheodaq_client)

set(share ${CMAKE_INSTALL_DATADIR})
install(TARGETS rheodaq rheodaq_client)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/proto DESTINATION ${share}/rheodaq
        FILES_MATCHING PATTERN *.proto)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/examples DESTINATION ${share}/rheodaq
        USE_SOURCE_PERMISSIONS PATTERN __pycache__ EXCLUDE PATTERN demo.sh EXCLUDE)
file(GLOB modules CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/python/rheodaq/*.py)
install(FILES ${modules} ${PROJECT_SOURCE_DIR}/python/rheodaq/py.typed
        ${PROJECT_SOURCE_DIR}/proto/rheodaq.proto DESTINATION lib/python3/dist-packages/rheodaq)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs TYPE DOC)
install(FILES ${PROJECT_SOURCE_DIR}/README.md TYPE DOC OPTIONAL)
install(FILES copyright TYPE DOC)
install(FILES /usr/share/doc/libjs-chart.js/copyright TYPE DOC RENAME copyright.chart.js OPTIONAL)
install(FILES ${manual} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES completion.sh DESTINATION ${share}/bash-completion/completions RENAME rheodaq)
install(FILES 70-rheodaq.rules DESTINATION lib/udev/rules.d)
install(FILES rheodaq.service DESTINATION lib/systemd/system)

configure_file(pkg_config.cmake.in pkg_config.cmake @ONLY)
install(SCRIPT ${CMAKE_CURRENT_BINARY_DIR}/pkg_config.cmake)

set(CPACK_GENERATOR DEB)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
set(CPACK_PACKAGE_CONTACT "The rheodaq project")
set(CPACK_PACKAGE_DESCRIPTION
    "Turns a DAQ card or a serial board into the measuring half of a rheometer or viscometer,
and publishes moduli and viscosities, with their uncertainties, over ZeroMQ.
Also analyses instruments' files, and includes the C client library and the
Python package.")
# With DESTDIR, pkg_config.cmake sees the final prefix and not CPack's staging folder.
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE
    GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/prerm)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
    "python3-numpy, python3-pandas, python3-protobuf, python3-zmq, python3-zstandard")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "bash-completion, protobuf-compiler, python3-matplotlib")
include(CPack)
