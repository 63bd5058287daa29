if(NOT RHEODAQ_SANITIZE) # A sanitizer has an allocator of its own.
    add_executable(starved_host starved_host.c)
    target_link_libraries(starved_host PRIVATE rheodaq_client ${CMAKE_DL_LIBS})
    set_target_properties(starved_host PROPERTIES
                          RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
endif()
