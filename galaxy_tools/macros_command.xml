<macros>
    <!--
    Every command is built by two functions.

    $link(role=dataset, ...) links each dataset under its name in the history, so that reports and errors can name it.
    The path is then $linked.role.

    $flags(name=parameter, ...) gives each parameter that is set as its flag and its quoted value, and descends into
    sections, conditionals and repeats. A select named "choice" only arranges the form, and has no flag.
    -->
    <token name="@FUNCTIONS@"><![CDATA[
#import re
#from collections.abc import Mapping
#from shlex import quote
#set global $linked = {}

#def link(**datasets)
    #for $role, $dataset in $datasets.items()
        #silent $linked.update({$role: ''})
        #if $dataset
            #set $file_name = re.sub(r'[^\w.-]', '_', str($dataset.element_identifier))[:60].strip('.') or $role
            #silent $linked.update({$role: $role + '/' + $file_name})
            mkdir '$role' && ln -s '$dataset' '$linked[$role]' &&
        #end if
    #end for
#end def

#def flags(**parameters)
    #for $key, $parameter in $parameters.items()
        #set $flag = '--' + $key.replace('_', '-')
        #if $key == 'choice' or $key.startswith('__')
            #continue
        #elif $key in $linked
            #if $linked[$key]
                $flag '$linked[$key]'
            #end if
        #elif $key == 'compare'
            #for $pair in $parameter
                --compare $quote(str($pair.test)) $quote(str($pair.reference))
            #end for
        #elif isinstance($parameter, Mapping)
            $flags(**$parameter)
        #elif isinstance($parameter, list)
            #for $entry in $parameter
                $flags(**$entry)
            #end for
        #elif isinstance($parameter.value, bool)
            $parameter
        #elif isinstance($parameter.value, list)
            #for $entry in $parameter.value
                $flag $quote(str($entry))
            #end for
        #elif $parameter.value is not None and str($parameter)
            $flag $quote(str($parameter))
        #end if
    #end for
#end def
    ]]></token>
    <token name="@REPORT@"><![CDATA[
#if $report
    $flags(report=$report)
#else
    --report none
#end if
    ]]></token>
    <token name="@THREADS@">--threads "\${GALAXY_SLOTS:-1}"</token>
    <!-- A tool cannot claim a GPU. The admin sets LIMEN_DEVICE on a destination that has one. -->
    <token name="@RESOURCES@">@THREADS@ --device "\${LIMEN_DEVICE:-cpu}"</token>
    <!-- The history shows only the first lines of a job's output, so an error is repeated ahead of the notes. -->
    <token name="@MESSAGES@"><![CDATA[
2> messages.txt || { status=\$?; sed -n '/^Error: /,\$p' messages.txt; cat messages.txt >&2; exit \$status; } &&
cat messages.txt >&2
    ]]></token>
</macros>
