<tool id="limen_design" name="limen design" version="@TOOL_VERSION@+galaxy@VERSION_SUFFIX@" profile="@PROFILE@" license="MIT">
    <description>drafts the table of samples and conditions</description>
    <macros>
        <import>macros.xml</import>
    </macros>
    <expand macro="requirements"/>
    <command detect_errors="exit_code"><![CDATA[
@FUNCTIONS@
$link(source=$source)
limen design '$linked.source' $flags(advanced=$advanced) --out design.tsv
@MESSAGES@
    ]]></command>
    <inputs>
        <param name="source" type="data" format="@EXPORT_FORMATS@" label="SDRF file, annotation or table of intensities"/>
        <expand macro="advanced">
            <expand macro="texts" name="factors" title="SDRF factor" argument="--factor" label="Factor value or characteristic"
                help="What makes the condition. Without one, the factor values that vary."/>
            <expand macro="sheet"/>
        </expand>
    </inputs>
    <outputs>
        <expand macro="table" name="design" label="design" columns="sample,condition"/>
    </outputs>
    <tests>
        <test expect_num_outputs="1">
            <param name="source" value="maxquant/peptides.txt" ftype="tabular"/>
            <expand macro="has_table" name="design" lines="13">
                <has_line_matching expression="(A[1-6]\tA|B[1-6]\tB)" n="12"/>
            </expand>
        </test>
        <test expect_num_outputs="1">
            <param name="source" value="maxquant/study.sdrf.tsv" ftype="tabular"/>
            <section name="advanced">
                <repeat name="factors">
                    <param name="factor" value="characteristics[batch]"/>
                </repeat>
            </section>
            <expand macro="has_table" name="design" lines="13">
                <has_line_matching expression="[AB][135](\.raw)?\tbatch1\t.*" n="6"/>
            </expand>
        </test>
        <test expect_failure="true" expect_exit_code="2">
            <param name="source" value="maxquant/study.sdrf.tsv" ftype="tabular"/>
            <section name="advanced">
                <repeat name="factors">
                    <param name="factor" value="tissue"/>
                </repeat>
            </section>
            <expand macro="fails_with" message="'tissue'"/>
        </test>
    </tests>
    <help><![CDATA[
**What it does**

Writes the design that limen's other tools need, so that you do not have to type the sample names.

- From an **SDRF** file, or an annotation of FragPipe or MSstats, it takes the conditions and covariates that are declared.
- From a **table of intensities** it takes the sample names. Unless the table declares conditions, it guesses them from
  the names: ``ctrl_1`` and ``ctrl_2`` become ``ctrl``.

**Always look at the output.** A wrong guess gives wrong results without an error. To correct it or to add columns,
download it, edit it in a spreadsheet and upload it again.

**Output**

@HELP_DESIGN@
    ]]></help>
    <expand macro="citations">
        <citation type="doi">10.1038/s41467-021-26111-3</citation>
    </expand>
</tool>
