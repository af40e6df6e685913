"""Small made-up files in vendors' text formats, by file name."""

_BRAINSIGHT_AXES = "\t".join(f"m{axis}n{part}" for axis in range(3) for part in range(3))
_LABCHART_HEADER = (
    "Interval=\t1 ms\nExcelDateTime=\t{days}\tsome day\nTimeFormat=\tStartOfBlock\n"
    "ChannelTitle=\tFDI\tForce\nRange=\t10.000 {unit}\t2.000 V\nUnitName=\t*\tN\n"
)
# A head whose own frame is turned and moved: its x points to the nose, and y to the left.
HEAD_POINTS_MM = {
    "Nasion": (110, 20, 30),
    "LPA": (10, 95, 30),
    "RPA": (10, -55, 30),
    "Cz": (10, 20, 160),
    "C3": (15, 90, 120),
}
HEAD_POSITIONS_MM = {"Cz": (0, 0, 130), "C3": (-70, 5, 90)}


def _points(template, scale=1, names=HEAD_POINTS_MM):
    return "".join(
        template.format(name, *(round(scale * value, 6) for value in HEAD_POINTS_MM[name]))
        for name in names
    )


_LANDMARKS, _ELECTRODES = ["Nasion", "LPA", "RPA"], ["Cz", "C3"]

TEXTS = {
    "labchart.txt": (
        _LABCHART_HEADER.format(days="45000.5", unit="mV")
        + "-0.002\t0.5\t3\n-0.001\t0.25\t3\n0\t-1.5\t3\t#* TMS #1 twitch \n0.001\t2\t3\n"
        + _LABCHART_HEADER.format(days="45000.75", unit="V")
        + "-0.002\t0.001\t4\n-0.001\t0.002\t4\n0\t0.003\t4\t#* TMS \n0.001\t0.004\t4\n"
    ),
    "brainsight.txt": (
        "# Version: 12\n# Coordinate system: World\n# Created by: Brainsight 2.5\n"
        f"# Target Name\tLoc. X\tLoc. Y\tLoc. Z\t{_BRAINSIGHT_AXES}\n"
        "M1\t-40\t-10\t60\t0\t1\t0\t-1\t0\t0\t0\t0\t1\n"
        f"# Sample Name\tAssoc. Target\tLoc. X\tLoc. Y\tLoc. Z\t{_BRAINSIGHT_AXES}\tStim. Power A"
        "\tDate\tTime\tCreation Cause\tComment\tEMG Start\tEMG End\tEMG Res.\tEMG Data 1\n"
        "Sample 1\tM1\t-41.5\t-10\t70\t0\t1\t0\t-1\t0\t0\t0\t0\t1\t55\t2024-01-31\t23:59:58.500"
        "\tTTL\tMüller blinked\t-2\t2\t1\t1.5;2;3;-40;5\n"
        "Sample 2\tM1" + "\t(null)" * 13 + "\t2024-02-01\t00:00:03.000"
        "\tButton\t(null)\t-2\t2\t1\t6;7;8;90;10\n"
        "# Session Landmark Name\tLoc. X\tLoc. Y\tLoc. Z\n"
        + _points("{}\t{}\t{}\t{}\n", names=_LANDMARKS)
        + "# Electrode Name\tElectrode Type\tLoc. X\tLoc. Y\tLoc. Z\n"
        + _points("{}\tEEG\t{}\t{}\t{}\n", names=_ELECTRODES)
    ),
    "localite.xml": (
        '<?xml version="1.0" encoding="UTF-8"?>\n<TriggerMarkerList coordinateSpace="LPS">\n'
        '<TriggerMarker recordingTime="1500" set="true"><ResponseValues>\n'
        '<Value key="amplitudeA" response="55.0"/><Value key="valueA" response="81.0"/>\n'
        '</ResponseValues><Matrix4D data00="0" data01="0" data02="1" data03="40.5" data10="0"\n'
        'data11="1" data12="0" data13="10" data20="-1" data21="0" data22="0" data23="70"\n'
        'data30="0" data31="0" data32="0" data33="1"/></TriggerMarker>\n'
        '<TriggerMarker recordingTime="6000" set="false"/>\n</TriggerMarkerList>\n'
    ),
    "softaxic.stmpx": (
        '<!DOCTYPE stmp>\n<stmp><fmpm><fmp id="P1">\n<fp x="-40.5" y="-10" z="70" '
        'ts="1600000000000" m00="1" m01="0" m02="0" '
        'm10="0" m11="-1" m12="0" m20="0" m21="0" m22="-1"/>\n'
        "</fmp></fmpm></stmp>\n"
    ),
    "visor2.mrk": (
        '{"TargetMarkers": [{"CoilTarget": {"Name": "M1", "CoordinateSystem": "MNI",\n'
        '"PositionalUnit": "m", "CoilAxesConvention": "simnibs", "CoilPose":\n'
        '{"RigidTransformMatrix4x4": [[1,0,0,-0.04],[0,-1,0,0.01],[0,0,-1,0.07],[0,0,0,1]]}}}]}\n'
    ),
    "visor2.trg": (
        "Stimulus ID=1 PosX=-0.0405 PosY=0.01 PosZ=0.07 QuatX=1 QuatY=0 QuatZ=0 QuatW=0\n"
        "Stimulus ID=2 PosX=NaN PosY=NaN PosZ=NaN\n"
    ),
    "poses.csv": (
        "time_s,x_mm,y_mm,z_mm,percent_mso,target,space\n"
        "1.5,-40.5,-10,70,55,M1,MNI\n6,,,,55,M1,MNI\n11.25,-41,-12.5,71,60,M1,MNI\n"
    ),
    "sweeps.csv": "trial 1,trial 2\n"
    + "".join(f"{(n - 9) ** 2 / 4},{50.5 - n % 7}\n" for n in range(30)),
    "electrodes.csv": "name,x,y,z\n" + _points("{},{},{},{}\n", 0.1),
    "electrodes.bvct": "<BrainVisionCapTrakFileV1>\n"
    + _points("<CapTrakElectrode><Name>{}</Name><X>{}</X><Y>{}</Y><Z>{}</Z></CapTrakElectrode>\n")
    + "</BrainVisionCapTrakFileV1>\n",
    "electrodes.elp": "3\t2\n%N\tMüller\n0\t2\n"
    + _points("%F\t{1}\t{2}\t{3}\n", 0.001, _LANDMARKS)
    + _points("%S\t400\n%N\t{}\n{}\t{}\t{}\n", 0.001, _ELECTRODES),
    "electrodes.hpts": "cardinal 2 110 20 30\ncardinal 1 10 95 30\ncardinal 3 10 -55 30\n"
    + _points("eeg {} {} {} {}\n", names=_ELECTRODES),
    "electrodes.pos": "2\n"
    + _points("1 {} {} {} {}\n", 0.1, _ELECTRODES)
    + "3 1.0 2.0 15.0\n"
    + 2 * _points("{} {} {} {}\n", 0.1, _LANDMARKS),
    "block.vhdr": (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=block.eeg\n"
        "MarkerFile=block.vmrk\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        "SamplingInterval=1000\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
        "Ch1=C3,,0.5,µV\nCh2=FDI,,0.1,mV\n[Comment]\nMüller\n"
    ),
    "block.vmrk": (
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20240131100000000000\nMk2=Response,R128,4,1,0\n"
        "Mk3=New Segment,,11,1,0,20240131100130500000\nMk4=Response,R128,16,1,0\n"
    ),
    "block.eeg": "0123" * 20,
}


def write_text(folder, name, change=lambda text: text, encoding="utf-8"):
    """One of the files, changed, with the files that belong to it."""
    for other in TEXTS:
        if name.startswith("block.") and other.startswith("block."):
            (folder / other).write_bytes(TEXTS[other].encode())
    (folder / name).write_bytes(change(TEXTS[name]).encode(encoding))
    return folder / name
