KPL/MK

The SPKs of a run. Where two overlap, the later one is used.
The file below comes with `multiarc fetch tour`. Add reconstructed kernels as '$HERE/spk/NAME.bsp'.

\begindata

PATH_SYMBOLS    = ( 'HERE' )
PATH_VALUES     = ( '.' )
KERNELS_TO_LOAD = ( '$HERE/spice/130220AP_SE_13043_13073.bsp' )

\begintext
