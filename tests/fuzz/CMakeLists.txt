# So that the compiler's warnings and the linter reach these sources.
add_library(fuzz_sources OBJECT table.c unit.c rig.c control.c line.c)
target_link_libraries(fuzz_sources PRIVATE rd_cli)

# libFuzzer needs clang. To keep the build cheap, clang compiles only the code under test, with the
# sanitizers; the rest comes from the ordinary libraries, whose copies of that code go unused.
find_program(CLANG clang)
if(RHEODAQ_SANITIZE OR NOT CLANG)
    return()
endif()

set(sanitize -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
set(libraries cli methods commissioning acq hw rheo dsp tables transport recording proto settings base)
list(TRANSFORM libraries PREPEND rd_)
list(TRANSFORM libraries REPLACE .+ "$<TARGET_FILE:\\0>" OUTPUT_VARIABLE archives)
foreach(package yaml-0.1 jansson udunits sqlite3 libzstd hdf5 libzmq libprotobuf-c gsl fftw3 comedilib alsa
                libmodbus libzip expat sndfile)
    list(APPEND system_libraries ${${package}_LDFLAGS})
endforeach()

# Sets `result` to the objects of the sources that match the patterns.
function(rd_instrument result)
    list(TRANSFORM ARGN PREPEND ${PROJECT_SOURCE_DIR}/)
    file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
    foreach(source ${sources})
        file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${source})
        string(REPLACE / _ object ${name}.o)
        add_custom_command(
            OUTPUT ${object}
            COMMAND ${CLANG} -std=c11 -D_GNU_SOURCE -O1 -gline-tables-only ${sanitize}
                    -I${PROJECT_SOURCE_DIR} -I${PROJECT_BINARY_DIR}/generated
                    -MD -MF ${object}.d -MT ${CMAKE_CURRENT_BINARY_DIR}/${object}
                    -c ${source} -o ${object}
            DEPENDS ${source} rd_proto
            DEPFILE ${object}.d)
        list(APPEND objects ${object})
    endforeach()
    set(${result} ${objects} PARENT_SCOPE)
endfunction()

rd_instrument(units base/text.c base/number.c base/unit_spelling.c base/units.c)
rd_instrument(table tables/*.c tables/containers/*.c)
rd_instrument(rig settings/*.c)
rd_instrument(line hw/text_line.c hw/serial/*.c)
rd_instrument(control transport/control.c transport/request.c transport/history.c)

# rd_fuzzer(NAME SEEDS folder... OBJECTS object... [OPTIONS option...])
function(rd_fuzzer name)
    cmake_parse_arguments(PARSE_ARGV 1 ARG "" "" "SEEDS;OBJECTS;OPTIONS")
    rd_instrument(own tests/fuzz/${name}.c)
    add_custom_command(
        OUTPUT fuzz_${name}
        COMMAND ${CLANG} ${sanitize} ${ARG_OPTIONS} ${own} ${ARG_OBJECTS} -o fuzz_${name}
                ${archives} ${system_libraries} -lcsv -lxlsxwriter
        COMMAND ${CMAKE_COMMAND} -E make_directory corpus/${name}
        DEPENDS ${own} ${ARG_OBJECTS} ${libraries})
    list(TRANSFORM ARG_SEEDS PREPEND ${PROJECT_SOURCE_DIR}/)
    add_test(NAME fuzz_${name}
             COMMAND ${CMAKE_CURRENT_BINARY_DIR}/fuzz_${name} -max_total_time=${RHEODAQ_FUZZ_SECONDS}
                     -max_len=6144 -timeout=60 -close_fd_mask=2
                     -dict=${CMAKE_CURRENT_SOURCE_DIR}/words.dict corpus/${name} ${ARG_SEEDS})
    set_tests_properties(fuzz_${name} PROPERTIES LABELS fuzz TIMEOUT 86400)
endfunction()

set(RHEODAQ_FUZZ_SECONDS 3 CACHE STRING "How long each fuzzer runs under CTest")
rd_fuzzer(table SEEDS tests/tables/exports tests/tables/cases tests/tables/seeds
          OBJECTS ${units} ${table})
rd_fuzzer(unit OBJECTS ${units})
rd_fuzzer(rig SEEDS examples OBJECTS ${units} ${rig} OPTIONS -Wl,--wrap=fopen)
rd_fuzzer(control OBJECTS ${control})
rd_fuzzer(line SEEDS tests/fuzz/lines OBJECTS ${line})
add_custom_target(fuzzers ALL DEPENDS fuzz_line fuzz_table fuzz_unit fuzz_rig fuzz_control)
