add_library(discipline MODULE watchdog.c)
target_link_libraries(discipline PRIVATE ${CMAKE_DL_LIBS})
set_target_properties(discipline PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
