rd_folder(USES rd_methods rd_commissioning rd_tables rd_web)
add_executable(rheodaq main.c)
target_link_libraries(rheodaq PRIVATE rd_cli)
set_target_properties(rheodaq PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
