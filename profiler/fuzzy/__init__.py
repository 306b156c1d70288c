"""Beat labels from the self-constructing fuzzy network of Liu, Cheng and Lin (2013).

The paper is "Arrhythmia identification with two-lead electrocardiograms using artificial neural
networks and support vector machines". Its support vector machine marks beats in lead II. The
network reads 100 samples around each mark in leads II and V1, and the largest of its outputs names
the shape: NSR, PVC, LBBB or RBBB. An output over 2.5 rejects the mark as noise.

Departures:

- The paper has no output for PAC and gives no rule. Here it is an early beat that is not a PVC.
- Three inputs are added: the RR intervals before and after the beat, and how unlike the patient's
  usual beat it is. By shape alone, one patient's normal beat is another's PVC.
- A fifth output is trained on false marks. The limit of 2.5 alone rejects almost none.
- It learns from thousands of beats, not 104. Its fuzzy sets start wider and its rules are capped,
  or nearly every beat would found a rule.
- Some of those beats are bundle-branch blocks made from normal beats: see ``training``.
- Least squares is solved for each rule apart, weighted by its firing. One joint solution would need
  a covariance matrix of 13,000 x 13,000.
- Each lead is divided by its typical peak, and both are inverted if lead II points down.
- A second network reads lead II alone, for beats without a second lead.
"""
