# One program, to which each C file of this folder adds its conditions.
file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(coverage ${sources})
target_link_libraries(coverage PRIVATE rd_testing)
if(NOT RHEODAQ_SANITIZE)
    add_test(NAME coverage COMMAND coverage --quick)
    set_tests_properties(coverage PROPERTIES TIMEOUT 600)
endif()
