<workbook><workbookPr date1904="1"/><dimension ref="A1:C3"/>
<sheets><sheet name="one" id="w"/><sheet name="two" id="w"/></sheets>
<numFmts><numFmt numFmtId="164" formatCode="[Red]0.0&quot;d&quot;\%;[h]:mm"/></numFmts>
<cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="22"/><xf numFmtId="46"/><xf numFmtId="9"/></cellXfs>
<si><r><t>stress</t></r><r><t> [Pa]_x000D_</t></r><rPh><t>x</t></rPh></si>
<sheetData>
<row r="1"><c r="A1" t="inlineStr"><is><t>time</t></is></c><c t="s"><v>0</v></c><c t="str"><v>strain</v></c></row>
<row r="3"><c s="2"><v>45000.5</v></c><c s="1"><f>A1</f><v>1.234</v></c><c s="4"><v>0.05</v></c></row>
<row><c s="3"><v>0.25</v></c><c><f>A2</f></c><c r="D4" t="b"><v>1</v></c></row>
</sheetData></workbook>
