cmake_minimum_required(VERSION 3.22)
file(STRINGS base/version.h version REGEX RD_VERSION)
string(REGEX MATCH "[0-9.]+" version "${version}")
project(rheodaq VERSION ${version} LANGUAGES C
        DESCRIPTION "Real-time acquisition server for rheometers and viscometers")

option(RHEODAQ_TESTS "Build the unit tests" OFF)
option(RHEODAQ_BENCH "Build the benchmarks" OFF)
set(RHEODAQ_SANITIZE "" CACHE STRING "Sanitizers to build with, as for -fsanitize=")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_FLAGS_RELEASE -O2)
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64)
# A row of a table leaves out the fields at its end that it does not need.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wstrict-prototypes -Wmissing-prototypes
                    -Wformat=2 -Wno-format-truncation -Wvla -fno-semantic-interposition -fno-plt
                    -fno-math-errno -Wno-missing-field-initializers)
if(RHEODAQ_SANITIZE)
    add_compile_options(-O1 -g1 -fsanitize=${RHEODAQ_SANITIZE} -fno-sanitize-recover=all)
    add_link_options(-fsanitize=${RHEODAQ_SANITIZE})
endif()
include_directories(${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR}/generated)

include(GNUInstallDirs)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

# Makes the library rd_<folder> of every C file in the calling folder, but for a main.c.
function(rd_folder)
    cmake_parse_arguments(PARSE_ARGV 0 ARG "" "" "USES;PACKAGES")
    get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
    list(FILTER sources EXCLUDE REGEX "/main\\.c$")
    add_library(rd_${folder} STATIC ${sources})
    target_link_libraries(rd_${folder} PUBLIC ${ARG_USES})
    foreach(package ${ARG_PACKAGES})
        pkg_check_modules(${package} REQUIRED IMPORTED_TARGET GLOBAL ${package})
        target_link_libraries(rd_${folder} PUBLIC PkgConfig::${package})
    endforeach()
endfunction()

# Makes generated/<name>.inc, which `target` includes: the array <NAME>, of the files that follow.
function(rd_embed target name)
    set(output ${PROJECT_BINARY_DIR}/generated/${name}.inc)
    set(script ${PROJECT_SOURCE_DIR}/cmake/embed.cmake)
    add_custom_command(OUTPUT ${output} DEPENDS ${script} ${ARGN} VERBATIM
        COMMAND ${CMAKE_COMMAND} -DOUTPUT=${output} "-DFILES=${ARGN}" -P ${script})
    target_sources(${target} PRIVATE ${output})
endfunction()

set(RD_FOLDERS base settings proto dsp rheo hw acq methods commissioning recording tables transport web cli)
foreach(folder ${RD_FOLDERS} packaging)
    add_subdirectory(${folder})
endforeach()
if(RHEODAQ_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()
if(RHEODAQ_BENCH)
    add_subdirectory(bench)
endif()
