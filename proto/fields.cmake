# Writes OUTPUT: a C initialiser for each field whose comment gives a "*" or a [unit].
# protobuf-c drops custom options, and comments cost a stock client no import.
file(READ ${CMAKE_CURRENT_LIST_DIR}/rheodaq.proto text)
set(rows "")
# Semicolons and brackets mean something in a CMake list.
string(REPLACE ";" "" text "${text}")
string(REPLACE "[" "<" text "${text}")
string(REPLACE "]" ">" text "${text}")
string(REPLACE "\n" ";" lines "${text}")
foreach(line IN LISTS lines)
    if(line MATCHES "^message ([A-Za-z0-9]+)")
        set(message ${CMAKE_MATCH_1})
    elseif(line MATCHES "([a-z0-9_]+) = [0-9]+ *// *(\\*)? *(<([^,>]+)(, *([^>]+))?>)?")
        set(tabled false)
        if(CMAKE_MATCH_2)
            set(tabled true)
        endif()
        if(CMAKE_MATCH_2 OR CMAKE_MATCH_3)
            string(APPEND rows "{\"${message}\", \"${CMAKE_MATCH_1}\", \"${CMAKE_MATCH_4}\", "
                               "\"${CMAKE_MATCH_6}\", ${tabled}},\n")
        endif()
    endif()
endforeach()
file(WRITE ${OUTPUT} "${rows}")
