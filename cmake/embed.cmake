# Writes OUTPUT: the bytes of FILES and then a zero, as the items of a C array.
set(items "")
foreach(file ${FILES})
    file(READ ${file} hex HEX)
    string(REGEX REPLACE "(..)" "0x\\1," bytes "${hex}")
    string(APPEND items "${bytes}'\\n',\n")
endforeach()
file(WRITE ${OUTPUT} "${items}0\n")
