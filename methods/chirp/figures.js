// The amplitude of a chirp or a multi-sine. Their results are drawn as any other moduli.
/* global register */

const drivesManyTones = (rig) => ["chirp", "multisine"].includes(rig.setting("drive.kind"));

register({
    place: 210,
    controls: (rig) => drivesManyTones(rig) ? [["drive.strain", "drive.stress"]] : [],
});
