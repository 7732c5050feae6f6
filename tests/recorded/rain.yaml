# Synthetic users, for whom every correction between the radio's revisions 1 and 2 matters.
satellites: {walker: {satellites: 1, planes: 1, inclination_deg: 0, alt_km: 550}}
users: {file: rain.csv}
time: {duration_s: 90, slot_s: 30}
planning: {hold: true}
radio: {preset: 3gpp-set2-leo600-ka, frequency_ghz: 18, availability: 0.99, antenna: s1528, carriers: 1, hops: 4}
