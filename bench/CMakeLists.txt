# Each bench/<name>.c is the program build/bench/<name>, linked with all of rheodaq's libraries and
# with the C files of bench/<name>/, if there is such a folder. Each bench_*.py runs some of them.
add_custom_target(benchmarks)
add_dependencies(benchmarks rheodaq)

# These are linked first, or GSL's slow reference BLAS would stand in for OpenBLAS.
pkg_check_modules(peers REQUIRED IMPORTED_TARGET openblas volk)
set(correlator_peers PkgConfig::peers)

file(GLOB programs CONFIGURE_DEPENDS *.c)
foreach(program ${programs})
    get_filename_component(name ${program} NAME_WE)
    file(GLOB parts CONFIGURE_DEPENDS ${name}/*.c)
    add_executable(bench_${name} ${program} ${parts})
    set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name})
    target_link_libraries(bench_${name} PRIVATE ${${name}_peers} rd_cli)
    add_dependencies(benchmarks bench_${name})
endforeach()

# The loops around the peers' calls are vectorised too. The warning is about VOLK's headers.
target_compile_options(bench_correlator PRIVATE -O3 -ffp-contract=fast -Wno-gnu-complex-integer)
