rd_folder(USES rd_settings rd_recording PACKAGES libzmq)

# The public client: rheodaq_client.h, and from the static libraries only what that needs.
add_library(rheodaq_client SHARED client.c)
target_link_libraries(rheodaq_client PRIVATE rd_transport)
target_include_directories(rheodaq_client INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_options(rheodaq_client PRIVATE LINKER:--as-needed
                    LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/client.map)
set_target_properties(rheodaq_client PROPERTIES VERSION 1.0.0 SOVERSION 1
                      PUBLIC_HEADER ${CMAKE_CURRENT_SOURCE_DIR}/rheodaq_client.h
                      LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/client.map
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

if(RHEODAQ_TESTS)
    add_executable(subscriber ${PROJECT_SOURCE_DIR}/examples/subscriber.c)
    target_link_libraries(subscriber PRIVATE rheodaq_client)
    set_target_properties(subscriber PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endif()
