<lensdatabase version="1">
    <camera>
        <maker>Maker</maker>
        <model>Maker One</model>
        <mount>Generic</mount>
        <cropfactor>1.5</cropfactor>
    </camera>
    <lens>
        <maker>Zoom</maker>
        <model>Zoom</model>
        <mount>Generic</mount>
        <cropfactor>1.5</cropfactor>
        <aspect-ratio>200:150</aspect-ratio>
        <calibration>
            <tca model="poly3" focal="18" vr="1.016000000" cr="0.000000000" br="0.000000000" vb="1.000000000" cb="0.000000000" bb="0.000000000" />
        </calibration>
    </lens>
</lensdatabase>
